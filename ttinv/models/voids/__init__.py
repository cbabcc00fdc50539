"""Voids and decay: compact slow bodies, which first arrivals go round."""
