"""Which results a study believes: those of its own model, from workers that work.

Every function here that writes is called with the study's row locked.
"""
