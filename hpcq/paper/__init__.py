"""The tables and figures of Hao & Greenhalgh (2021), recomputed."""
