"""What all results share: error norms, and the careful reading of files."""
