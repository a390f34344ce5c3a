"""From one step to the next: the motion of the frame, the stages and the length of a step."""
