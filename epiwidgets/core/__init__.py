"""Models and their runs. Begin with `model`, which is the public face of all the rest.

Text becomes flows in `reading` and `formulas`, and then a `system`, which is the rates without their numbers.
With numbers and a `stepping` that makes a `problem`, which one of the `schemes` solves into a `run`.
`steady_states` holds what `equilibria` and `threshold` find for one model, and `notes` tells of likely slips.
"""
