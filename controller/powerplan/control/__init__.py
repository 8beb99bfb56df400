"""What to do about a plan right now, as pure functions shared by the operator and the simulator."""
