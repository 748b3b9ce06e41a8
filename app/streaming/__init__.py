"""The frame loop: pacing, back-pressure and the wire format."""
