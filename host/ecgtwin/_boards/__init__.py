"""Board profiles, the files that each one installs, and installing them."""
