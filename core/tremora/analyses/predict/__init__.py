"""How does the structure respond to a motion, and what motions does the hazard give?"""
