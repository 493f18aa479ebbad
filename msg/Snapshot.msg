# One transition of the system: `command` was held while the outputs went from `before` to `after`.

uint32 episode                 # Consecutive snapshots of an episode join up; a reset or gap starts the next.
builtin_interfaces/Time start  # When `before` was measured.
builtin_interfaces/Time end    # When `after` was measured.
float64 sample_time            # Nominal seconds from start to end.

string[] output_names
string[] input_names
float64[] before               # In the order of output_names.
float64[] command              # In the order of input_names.
float64[] after                # In the order of output_names.
