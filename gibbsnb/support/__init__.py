"""What every layer needs: argument checks, labelling, the memory guard, progress, warnings."""
