"""The wire format of frames, their pacing, and how pages share the processor."""
