"""Scripts that the rig runs on the board: Python 3.7, the standard library only, one JSON argument.

They are the rig's and not the firmware's, since they watch and verify the firmware.
"""
