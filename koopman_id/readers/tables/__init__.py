"""From named columns to a log: choosing the signals and finding the time."""
