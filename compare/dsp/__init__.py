"""Signal processing: phasors, frequencies and the quantities of a transient, from arrays of samples."""
