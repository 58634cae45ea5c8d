"""The components that ship with lagrelax, registered like any other plugin."""
