"""Where should the sensors go?"""
