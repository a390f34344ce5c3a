"""The time loop above both engines: meshes, step control, events, progress and failure."""
