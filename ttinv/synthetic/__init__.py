"""Surveys that are simulated before they are shot: sensors, a true model and its times."""
