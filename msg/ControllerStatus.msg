# What the controller did in one period and why. One follows every command.

uint8 WAITING=0   # No command has been sent yet.
uint8 HOLDING=1   # There is no reference, so it keeps its place.
uint8 TRACKING=2
uint8 SAFE=3      # It sent the safe command; `reason` says why.

std_msgs/Header header   # The stamp of the measurement acted on, or of the last one if none was.
uint8 state
string reason
uint64 sequence          # Counts commands from 1, so that a lost status shows.
float64[] command        # As published.

string[] output_names
float64[] measurement    # In the order of output_names; empty if none was acted on.

string[] tracked
float64[] reference      # The target at the stamp, in the order of tracked.
float64 error            # Euclidean distance of the tracked outputs from it; NaN if there is none.
float64[] prediction     # The tracked outputs over the horizon, one step after another.
uint32 reference_id      # A checksum of the trajectory being followed; 0 when holding.
float64 reference_time   # Seconds into that trajectory; negative before it starts.

string solver            # ok, failed, late or bad_measurement; empty if nothing was solved.
float64 step_seconds     # From taking the measurement to publishing the command.
uint64 missed_deadlines  # Periods so far that got a late command or none.
float64 violation        # How far the plan exceeds the soft output bounds.
bool out_of_range        # The measurement lies outside the ranges seen in training.

bool reset               # The controller forgot its history before this step.
string settings          # The parameters in force, as JSON: on a reset, on a change, and now and then.
