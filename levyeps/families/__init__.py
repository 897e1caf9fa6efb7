"""The built-in laws. Each family has one file or one folder, with its heights and its bridge."""
