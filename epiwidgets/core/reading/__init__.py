"""From the text of a model to its flows: its lines, and the pairing of the terms of typed equations."""
