"""What a plugin can be, and how it is found."""
