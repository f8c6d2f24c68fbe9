"""The kernel language, its compiler, and the sweep that blocks steps in time. It knows no physics."""
