"""From a mesh to equations of motion. Nothing here knows which kind of structure a mesh came from.

mesh ── project on a basis ──> assembly ──> oscillators | time stepping | state space
"""
