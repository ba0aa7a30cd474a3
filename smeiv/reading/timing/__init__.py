"""From the columns and headers that tell time to the times of the samples."""
