"""What fits and verifications both ask: is the sensor plausible, and was the field steady?"""
