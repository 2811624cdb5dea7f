"""Find groups in samples of curves and classify new ones."""
