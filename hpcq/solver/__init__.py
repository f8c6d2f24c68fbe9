"""One shot's time loop, with its sources, receivers and halos."""
