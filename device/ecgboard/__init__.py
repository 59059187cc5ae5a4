"""The firmware around `ecgcore`: samplers, the serial link and the main loop."""
