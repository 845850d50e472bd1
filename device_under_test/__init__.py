"""The Portiloop firmware. It runs on the Coral, so it needs only Python 3.7, NumPy 1.21 and a TFLite runtime.

Imports within the package are relative, so that an edited copy works from any folder.
"""
