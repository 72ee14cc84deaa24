"""What did an earthquake do to the structure?"""
