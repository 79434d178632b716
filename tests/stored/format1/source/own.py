def sometimes(y):
    if y[0] > 0:
        raise ValueError("a positive start")
    return {"alpha1": y[1]}
