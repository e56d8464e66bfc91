import numpy as np


def dense(matrix):
    """Column by column, which works for every PETSc format."""
    vector, image = matrix.createVecs()
    columns = []
    for unit in np.eye(matrix.getSize()[0]):
        vector.array[:] = unit
        matrix.mult(vector, image)
        columns.append(image.array.copy())
    return np.array(columns).T
