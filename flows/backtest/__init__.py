"""The main job: a study or a fleet of them, run over past days."""
