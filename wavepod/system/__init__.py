"""What the full and the reduced model share: parameters, signals, a scenario, traces and fields."""
