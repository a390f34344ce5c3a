"""What users write, checked and brought into one form."""
