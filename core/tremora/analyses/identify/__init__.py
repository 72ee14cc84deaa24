"""What are the structure's modes, and does the model have them?"""
