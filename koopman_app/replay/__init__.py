"""Running a controller over a recorded bag."""
