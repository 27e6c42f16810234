"""Playing a sender on a recorded channel, and tuning it there."""
