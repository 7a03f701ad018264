"""What a surveyor takes away: coordinates in a datum, for each stay and each event."""
