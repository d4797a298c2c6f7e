"""What every kind of forecast table has: values by period and by subject."""
