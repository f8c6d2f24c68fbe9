"""The misfit against observed traces, its gradient by the adjoint, and waveform inversion."""
