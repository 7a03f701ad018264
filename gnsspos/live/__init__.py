"""A receiver's bytes as they come: `Stream` makes epochs of them, and `session` runs the command.

    sources -> decoding -> sequence -> ranging (with knowledge) -> filtering -> tally, rows, page

Each stage takes as many epochs as have arrived, and gives what it would give one at a time.
"""
