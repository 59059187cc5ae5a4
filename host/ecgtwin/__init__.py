"""The twin: runs `ecgcore` on the PC and talks to boards. Not a medical device."""
