"""Learning under feedback: exciting a robot while a model, fitted as it goes, keeps it safe."""
