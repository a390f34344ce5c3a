"""The front door: `solve`, its keywords, and the `Solution` that users hold."""
