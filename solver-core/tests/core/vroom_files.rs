//! VROOM's input, held to the same instance in our TOML format.

use serde_json::{Value, json};
use vrplab_solver_core::formats::{read_instance, read_solution};

use crate::{read, verdict, violations};

fn input() -> Value {
    json!({
        "vehicles": [{ "id": 7, "start_index": 0, "end_index": 0, "capacity": [4] }],
        "jobs": [
            { "id": 40, "location_index": 1, "delivery": [1], "service": 36 },
            { "id": 30, "location_index": 2, "pickup": [2], "service": 72 },
        ],
        "matrices": { "car": { "durations": [[0, 10, 20], [11, 0, 5], [21, 6, 0]] } },
    })
}

/// `input` with a value at each path, such as `/jobs/0/service`. `null` removes the key.
fn changed(changes: Value) -> String {
    let mut input = input();
    for (path, value) in changes.as_object().unwrap() {
        let (parent, key) = path.rsplit_once('/').unwrap();
        match input.pointer_mut(parent).unwrap() {
            Value::Array(list) => list.push(value.clone()),
            object if value.is_null() => drop(object.as_object_mut().unwrap().remove(key)),
            object => object[key] = value.clone(),
        }
    }
    serde_json::to_string_pretty(&input).unwrap()
}

fn metres() -> Value {
    json!([[0, 100, 200], [110, 0, 50], [210, 60, 0]])
}

#[test]
fn jobs_and_vehicles_read_as_the_same_instance_in_toml() {
    let vehicle = |id: u32, skills: &[u32]| {
        json!({
            "id": id, "start_index": 2, "end_index": 0, "capacity": [4, 90], "skills": skills, "speed_factor": 0.5,
            "time_window": [5, 500], "max_distance": 900, "costs": { "fixed": 3, "per_hour": 7200, "per_km": 500 },
            "breaks": [], "description": "van",
        })
    };
    let text = changed(json!({
        "/vehicles": [vehicle(9, &[1]), vehicle(8, &[1]), vehicle(7, &[])],
        "/jobs": [
            { "id": 2, "location_index": 1, "amount": [1, 20], "setup": 2, "service": 3, "priority": 0, "skills": [1] },
            { "id": 1, "location_index": 2, "pickup": [2, 0], "time_windows": [[60, 70], [0, 9]] },
        ],
        "/matrices/car/distances": metres(),
    }));
    let vehicle = "start = 'b', end = 'a', capacity = [4, 90], shift = [5, 500], max_distance = 900, \
                   fixed_cost = 3, travel_time_cost = 2, distance_cost = 0.5";
    let expected = format!(
        "matrix = [[0, 200, 100, 200], [210, 0, 60, 0], [110, 50, 0, 50], [210, 0, 60, 0]]
         durations = [[0, 40, 20, 40], [42, 0, 12, 0], [22, 10, 0, 10], [42, 0, 12, 0]]
         locations = [{{ id = 'a' }}, {{ id = 'b' }}, {{ id = 2, delivery = [1, 20], service = 5 }},
                      {{ id = 1, pickup = [2, 0], windows = [[0, 9], [60, 70]] }}]
         vehicles = [{{ count = 2, {vehicle} }}, {{ count = 1, allowed_clients = [1], {vehicle} }}]"
    );
    let file = read_instance(&text).unwrap();
    assert_eq!(file.instance, read(&expected));
    assert_eq!(file.ids[2..], ["job 2", "job 1"]);
    assert_eq!(file.vehicle_ids, [9, 8, 7]);
}

#[test]
fn a_route_costs_what_vrooms_rates_say() {
    let old_matrix = json!({ "/matrices": null, "/matrix": metres() });
    let window = json!([[100, 900]]);
    for (changes, cost) in [
        (json!({}), 10 + 5 + 21),
        (old_matrix, 100 + 50 + 210),
        (json!({ "/vehicles/0/end_index": null }), 10 + 5),
        (json!({ "/vehicles/0/start_index": null }), 5 + 21),
        (json!({ "/vehicles/0/speed_factor": 2 }), 36 / 2),
        (json!({ "/matrices/car/distances": metres() }), 36),
        (json!({ "/matrices/car/costs": metres(), "/vehicles/0/speed_factor": 2 }), 360),
        (json!({ "/vehicles/0/costs": { "per_task_hour": 100 } }), 36 + 1 + 2),
        // Waiting is free.
        (
            json!({ "/vehicles/0/costs": { "per_task_hour": 100 }, "/jobs/1/time_windows": window }),
            39,
        ),
    ] {
        let instance = read(&changed(changes.clone()));
        let found = verdict(&instance, &[&Vec::from_iter(instance.stops())]).objective;
        assert!((found - f64::from(cost)).abs() < 1e-9, "{changes}: {found}");
    }
}

#[test]
fn limits_on_travel_and_a_capacity_of_nothing_hold() {
    let limited = read(&changed(json!({ "/vehicles/0/max_travel_time": 35 })));
    assert_eq!(
        violations(&limited, &[&[1, 2]]),
        ["route 1 is 36 long; the limit on its distance is 35"]
    );
    let full = read(&changed(json!({ "/vehicles/0/capacity": [0], "/jobs/1/pickup": [0] })));
    assert_eq!(
        violations(&full, &[&[1, 2]]),
        ["route 1 visits stop 1, which its vehicle is not allowed to serve"]
    );
}

#[test]
fn the_ends_of_a_shipment_may_share_an_id() {
    let ends = [1, 2].map(|index| json!({ "id": 5, "location_index": index }));
    let shipments = json!([{ "pickup": ends[0], "delivery": ends[1], "amount": [5] }]);
    let file = read_instance(&changed(json!({ "/jobs": [], "/shipments": shipments }))).unwrap();
    let steps = json!([{ "type": "pickup", "id": 5 }, { "type": "delivery", "id": 5 }]);
    let output = json!({ "routes": [{ "vehicle": 7, "steps": steps }] }).to_string();
    assert_eq!(read_solution(&output, &file).unwrap().solution.routes[0].stops, [1, 2]);
    assert_eq!(
        violations(&file.instance, &[&[1, 2]]),
        ["route 1 carries 5 after stop 1; the capacity is 4"]
    );
    let failed = read_solution(r#"{"code": 2, "error": "Invalid jobs."}"#, &file).unwrap_err();
    assert_eq!(failed.message, "VROOM found no solution, and says: Invalid jobs.");
    assert!(read_solution(r#"{"code": 0, "routes": [[1, 2]]}"#, &file).is_ok());
}

#[test]
fn jobs_and_shipments_share_a_vehicle() {
    let ends = [1, 2].map(|index| json!({ "id": 5, "location_index": index }));
    let shipments = json!([{ "pickup": ends[0], "delivery": ends[1], "amount": [4] }]);
    let instance = read(&changed(json!({ "/shipments": shipments })));
    // Stop 1 gets 1 from the depot, so the shipment fits only after it.
    assert_eq!(
        violations(&instance, &[&[3, 1, 4, 2]]),
        ["route 1 carries 5 after stop 3; the capacity is 4"]
    );
    assert_eq!(violations(&instance, &[&[1, 3, 4, 2]]), [""; 0]);
    assert_eq!(violations(&instance, &[&[1]]), ["not served: 2 3 4"]);
}

#[test]
fn what_the_model_lacks_is_refused_by_name_and_line() {
    let second = |key: &str, value: Value| {
        let vehicle = json!({ "id": 8, "start_index": 0, "capacity": [4], key: value });
        json!({ "/vehicles/1": vehicle })
    };
    // The last item is a part of the line of the error, or of the object that starts there.
    for (changes, message, place) in [
        (json!({ "/vehicles/0/breaks": [{ "id": 1 }] }), "vehicle 7 has `breaks`", "breaks"),
        (json!({ "/vehicles/0/steps": [{ "type": "start" }] }), "vehicle 7 has `steps`", "steps"),
        (json!({ "/vehicles/0/max_tasks": 0 }), "vehicle 7 has `max_tasks`", "max_tasks"),
        (json!({ "/jobs/1/priority": 10 }), "job 30 has `priority`", "priority"),
        (
            json!({ "/jobs/1/service_per_type": { "a": 1 } }),
            "`service_per_type`",
            "service_per_type",
        ),
        (json!({ "/jobs/1/time_window": [0, 5] }), "unknown field `time_window`", "time_window"),
        (json!({ "/jobs/1/time_windows": [[9, 5]] }), "closes at 5, before it opens at 9", "]"),
        (json!({ "/jobs/1/service": -1 }), "-1 is negative", "}"),
        (json!({ "/jobs/1/id": 40 }), "job 40 already stands on line", "{"),
        (
            json!({ "/jobs/1/location_index": 3 }),
            "the index 3 is outside the matrix `durations`",
            "{",
        ),
        (json!({ "/jobs/1/location_index": null }), "job 30 has no `location_index`", "{"),
        (json!({ "/jobs/1/pickup": [1, 2] }), "the `pickup` of job 30 has 2 number(s)", "{"),
        (json!({ "/jobs/1/amount": [1] }), "job 30 has `amount` beside", "{"),
        (
            json!({ "/jobs/1/location_index": 0, "/jobs/1/setup": 5 }),
            "job 30 has a `setup` at",
            "{",
        ),
        (second("profile", json!("bike")), "vehicle 8 and vehicle 7 differ in `profile`", "{"),
        (second("speed_factor", json!(2)), "differ in `speed_factor`", "{"),
        (second("max_distance", json!(2)), "need a `distances` matrix", "{"),
        (second("costs", json!({ "per_task_hour": 9000 })), "together with `per_task_hour`", "{"),
        (json!({ "/vehicles/0/profile": "bike" }), "no `durations` for the profile `bike`", "{"),
        (json!({ "/matrices/car/costs": [[0], [1, 2]] }), "has 2 rows, but this one has 1", "["),
    ] {
        let text = changed(changes);
        let error = read_instance(&text).unwrap_err();
        assert!(read_instance(&text.replace('\n', "")).unwrap_err().message.contains(message));
        assert!(error.message.contains(message), "{error}");
        let line = text.lines().nth(error.line.unwrap() - 1).unwrap();
        assert!(line.contains(place) && error.line > Some(1), "{error}: {line}");
    }
    let bare = read_instance(&changed(json!({ "/matrices": null }))).unwrap_err();
    assert!(bare.message.contains("no `matrices`"), "{bare}");
    let whole = changed(json!({}));
    assert!((1..whole.len()).all(|end| read_instance(&whole[..end]).is_err()));
}
