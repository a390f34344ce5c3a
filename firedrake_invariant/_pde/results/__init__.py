"""What a run has computed, and how it is read, drawn and saved."""
