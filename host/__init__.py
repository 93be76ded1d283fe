"""What every host-side package needs: whole-file writes, progress, counts and wording."""
