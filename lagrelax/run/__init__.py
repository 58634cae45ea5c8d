"""What a driver works through: the limits, the stop test and the best so far."""
