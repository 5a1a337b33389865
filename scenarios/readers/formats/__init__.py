"""From a file in any format to its cells or arrays. What they mean is for the readers above."""
