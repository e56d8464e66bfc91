// Two walls that meet at a corner, in mm. `gmsh -3 corner.geo` writes corner.msh.
width = 40; length = 300; height = 20; layers = 10;

Point(1) = {0, 0, 0};
line[] = Extrude {width, 0, 0} { Point{1}; Layers{1}; };
corner[] = Extrude {0, width, 0} { Line{line[1]}; Layers{1}; Recombine; };
north[] = Extrude {0, length - width, 0} { Line{corner[0]}; Layers{3}; Recombine; };
east[] = Extrude {length - width, 0, 0} { Line{corner[2]}; Layers{3}; Recombine; };

faces[] = {corner[1], north[1], east[1]};
For layer In {1 : layers}
  made[] = Extrude {0, 0, height} { Surface{faces[]}; Layers{1}; Recombine; };
  faces[] = {made[0], made[6], made[12]};
  // The tags give the order of printing.
  Physical Volume(layer) = {made[1], made[7], made[13]};
EndFor
Mesh.MshFileVersion = 2.2;
