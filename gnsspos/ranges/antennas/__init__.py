"""The phase centres of the satellites' antennas and of the receiver's."""
