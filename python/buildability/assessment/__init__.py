"""From the runs on several meshes and at two weights, to whether a print is safe."""
