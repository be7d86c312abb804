//! Distances on the Earth, between points of longitude and latitude in degrees.

/// The mean radius in kilometres.
const EARTH_RADIUS: f64 = 6371.0;

pub(crate) fn is_on_earth([east, north]: [f64; 2]) -> bool {
    east.abs() <= 180.0 && north.abs() <= 90.0
}

/// The length of the great circle, in kilometres.
pub(super) fn distance(a: [f64; 2], b: [f64; 2]) -> f64 {
    let [east, north] = [0, 1].map(|axis| libm::sin((a[axis] - b[axis]).abs().to_radians() / 2.0));
    let cosines = libm::cos(a[1].to_radians()) * libm::cos(b[1].to_radians());
    let haversine = north * north + cosines * east * east;
    2.0 * EARTH_RADIUS * libm::asin(haversine.min(1.0).sqrt())
}

/// Each point's kilometres east and north of the first, in the equirectangular projection at their mean latitude.
pub(crate) fn project(points: &[[f64; 2]]) -> Vec<[f64; 2]> {
    let latitude = points.iter().map(|point| point[1]).sum::<f64>() / points.len() as f64;
    let parallel = libm::cos(latitude.to_radians());
    let project = |point: &[f64; 2]| {
        // The shorter way round may cross the 180th meridian.
        let east = (point[0] - points[0][0] + 180.0).rem_euclid(360.0) - 180.0;
        [east * parallel, point[1] - points[0][1]]
            .map(|degrees| EARTH_RADIUS * degrees.to_radians())
    };
    points.iter().map(project).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_degree_is_111_km_on_a_meridian_and_half_of_that_on_the_60th_parallel() {
        let degree = 2.0 * std::f64::consts::PI * 6371.0 / 360.0;
        assert!((distance([7.0, 50.0], [7.0, 51.0]) - degree).abs() < 1e-9);
        assert!((distance([0.0, 0.0], [180.0, 0.0]) - 180.0 * degree).abs() < 1e-6);
        let across = [[179.5, 60.0], [-179.5, 60.0]];
        assert!((distance(across[0], across[1]) - degree / 2.0).abs() < 1e-3);
        let [east, north] = project(&across)[1];
        assert!((east - degree / 2.0).abs() < 1e-9 && north == 0.0);
    }
}
