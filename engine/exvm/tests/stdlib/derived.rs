//! The derived attributes and functions that no rule of the built-in schemas exercises.

use exvm::{Options, Schema};

use crate::instances::Instances;

const DATA: &str = "
    #1=CARTESIAN_POINT('',(0.,0.,0.)); #2=CARTESIAN_POINT('',(1.,0.,0.));
    #3=DIRECTION('',(0.,2.,0.)); #4=DIRECTION('',(0.,3.,4.)); #5=DIRECTION('',(7.,0.,0.));
    #6=DIRECTION('',(0.,5.)); #7=CARTESIAN_POINT('',(0.,0.)); #8=VECTOR('',#3,9.);
    #10=AXIS2_PLACEMENT_3D('',#1,#3,#4); #11=AXIS2_PLACEMENT_3D('',#1,$,$);
    #12=AXIS2_PLACEMENT_3D('',#1,#5,$); #13=AXIS2_PLACEMENT_2D('',#7,#6);
    #14=AXIS1_PLACEMENT('',#1,#3);
    #20=RATIONAL_B_SPLINE_CURVE('',1,(#1,#2),.UNSPECIFIED.,.F.,.F.,(1.,2.));
    #21=UNIFORM_SURFACE('',1,1,((#1,#1,#1),(#1,#1,#2)),.UNSPECIFIED.,.F.,.F.,.F.);
    #30=LOOP(''); #31=FACE_OUTER_BOUND('',#30,.T.); #32=FACE('',(#31));
    #33=CLOSED_SHELL('',(#32)); #34=ORIENTED_CLOSED_SHELL('',*,#33,.F.);
    #35=BREP_WITH_VOIDS('',#33,(#34));
    #40=SI_UNIT(*,$,.NEWTON.); #41=APPROVAL_ROLE(''); #42=DESCRIPTION_ATTRIBUTE('',#41);";

#[test]
fn derived_values_are_what_the_standard_defines() {
    let (schema, model) = (Schema::built_in().unwrap(), Instances::parse(DATA).model());
    for truth in [
        "#10.p[1].direction_ratios = [0.0, 0.0, 1.0]",
        "#10.p[2].direction_ratios = [1.0, 0.0, 0.0]",
        "#10.p[3].direction_ratios = [0.0, 1.0, 0.0]",
        "#11.p[1].direction_ratios = [1.0, 0.0, 0.0]",
        "#11.p[2].direction_ratios = [0.0, 1.0, 0.0]",
        // With the z axis along x, the x axis defaults to y.
        "#12.p[1].direction_ratios = [0.0, 1.0, 0.0]",
        "#13.p[2].direction_ratios = [-1.0, 0.0]",
        "#14.z.direction_ratios = [0.0, 1.0, 0.0]",
        "normalise(#8).magnitude = 1.0",
        "dot_product(#3, #4) = 0.6",
        "cross_product(#3, #4).magnitude = 0.8",
        "cross_product(#5, #3).orientation.direction_ratios = [0.0, 0.0, 1.0]",
        "cross_product(#3, #3).magnitude = 0.0",
        "NOT EXISTS(cross_product(#3, #6))",
        "#20.control_points[0] :=: #1",
        "#20.weights[1] = 2.0",
        "#21.control_points[1][2] :=: #2",
        "#21.control_points[0][0] :=: #1",
        "#34.cfs_faces[1].face_element :=: #32",
        "NOT #34.cfs_faces[1].bounds[1].orientation",
        "'TOPOLOGY_SCHEMA.FACE_OUTER_BOUND' IN TYPEOF(#34.cfs_faces[1].bounds[1])",
        "msb_shells(#35) = [#33, #34]",
        "SIZEOF(bag_to_set([#1, #2, #1])) = 2",
        "#40.dimensions.time_exponent = -2.0",
        "EXISTS(#41.description)",
    ] {
        let answer = schema.query(&model, truth, &Options::default());
        let answer = answer.unwrap_or_else(|error| panic!("{truth}: {error}"));
        assert_eq!(answer.to_string().trim(), "TRUE", "{truth}");
    }
}
