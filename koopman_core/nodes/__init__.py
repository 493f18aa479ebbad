"""What all nodes share: the runner, parameters and topics."""
