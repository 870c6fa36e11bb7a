"""From stored toys to tables and labelled datasets."""
