"""What every receiver of complex samples needs: the samples, the radio, and its DC offset."""
