"""What a review asks for: pulls, impacts, the breakdown, goodness of fit and contours."""
