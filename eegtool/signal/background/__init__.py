"""The recording's own background: what each channel has usually looked like over the last minutes."""
