"""From one source to each receiver: the transfer function, the impulse response and the measures of ISO 3382."""
