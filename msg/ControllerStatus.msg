# What the controller did in one period and why. One follows every command.

uint8 HOLDING=0   # There is no reference, so it keeps its place.
uint8 TRACKING=1
uint8 SAFE=2      # It sent the safe command; `reason` says why.

std_msgs/Header header   # The stamp of the measurement acted on, or of the last one if none was.
uint8 state
string reason            # In another state, it names a reading that was left out.
uint64 sequence          # Counts commands from 1, so that a lost status shows.
string[] input_names
float64[] command        # As published.
string[] output_names
float64[] measurement    # Empty if none was acted on.

string[] tracked
float64[] reference      # The target at the stamp, in the order of tracked; empty if there is none.
float64 error            # The distance of the tracked outputs from that target, or NaN.
float64[] prediction     # The tracked outputs over the horizon, one step after another.
uint32 reference_id      # A checksum of the trajectory being followed; 0 if there is none.
float64 reference_time   # Seconds into that trajectory; negative before it starts.

string solver            # ok, failed, late, stalled or fault; empty if there was no step.
float64 step_seconds     # From the measurement's arrival to the command's departure.
uint64 missed_deadlines  # Periods so far whose measurement was answered late or not at all.
float64 violation        # How far the measurement or the plan passes the soft output bounds.
string[] out_of_range    # The signals that are outside the range seen in training.

# What else a replay needs to arrive at the same command.
bool reference_began     # This is the trajectory's first step.
bool reset               # The controller forgot its history before this step,
float64[] last_command   # and took this as what the robot was receiving; empty if unknown.
string settings          # As JSON: on a reset, after a change, and with every 100th command.
