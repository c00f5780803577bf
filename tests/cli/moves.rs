//! Thousands of values through a resize, a change to multi-valued, and a rename.

use std::sync::Mutex;

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::support::*;
use crate::values::{APPLY, CLEAR, COPY, RESTORE, Scene, nick};

#[derive(Debug, Clone, Copy)]
enum Move {
    Widen,
    MakeList,
    Rename,
}

/// Takes 2,000 values through each move. `run` must leave each command complete.
fn through_each_move(run: impl Fn(&Scene, &str, &mut fastrand::Rng) + Sync) {
    in_parallel(&[Move::Widen, Move::MakeList, Move::Rename], |kind| {
        let users = (0..2400).map(|n| {
            if n % 6 == 5 {
                json!({})
            } else {
                json!({"nick": format!("\"ñ {n}\"\n🌍")})
            }
        });
        let scene = Scene::new(&[nick(json!({}))], users.collect());
        let mut expected = scene.domain.values("nick");
        let mut random = fastrand::Rng::with_seed(*kind as u64);
        let mut step = |desired: &[Value], commands: &[&str]| {
            scene.project.declare(desired);
            commands
                .iter()
                .for_each(|command| run(&scene, command, &mut random));
        };
        match kind {
            Move::Widen => step(
                &[nick(json!({"idcsMaxLength": 200}))],
                &[CLEAR, APPLY, RESTORE],
            ),
            Move::MakeList => step(
                &[nick(json!({"multiValued": true}))],
                &[CLEAR, APPLY, RESTORE],
            ),
            Move::Rename => {
                step(&[nick(json!({})), plain("alias")], &[APPLY, COPY]);
                step(&[plain("alias")], &[CLEAR, APPLY]);
            }
        }
        assert!(
            expected.len() == 2000 && scene.backed_up() == expected,
            "{kind:?}: the backup"
        );
        if matches!(kind, Move::MakeList) {
            expected
                .values_mut()
                .for_each(|value| *value = json!([value]));
        }
        assert!(
            scene.domain.values(if matches!(kind, Move::Rename) {
                "alias"
            } else {
                "nick"
            }) == expected,
            "{kind:?}"
        );
        scene.proxy.behave();
        scene.project.expect(0, "drift");
    });
}

#[test]
fn every_value_survives_each_move() {
    through_each_move(|scene, command, _| {
        scene.proxy.behave();
        scene.project.expect(0, command);
        assert_eq!(
            scene.proxy.count(Request::is_bulk),
            if command == APPLY { 0 } else { 50 },
            "every call is full"
        );
        assert_eq!(
            scene
                .proxy
                .count(|request| request.target.contains("filter") && command != APPLY),
            0
        );
    });
}

#[test]
fn every_value_survives_kills_at_seeded_points() {
    through_each_move(|scene, command, random| {
        // Each limit is below what is left to do, so each kill lands: while reading, then writing.
        let points = if command == APPLY {
            vec![random.usize(1..3)]
        } else {
            vec![
                random.usize(1..9),
                random.usize(20..30),
                random.usize(20..40),
            ]
        };
        // A call that was under way at the kill gets this long to land.
        let command = &format!("{command} --timeout 5");
        for point in points {
            assert_eq!(
                scene
                    .proxy
                    .signal_after(
                        &scene.project,
                        command,
                        Signal::SIGKILL,
                        move |number, _| number == point
                    )
                    .code,
                None
            );
            scene.domain.catch_up();
        }
        scene.project.expect(0, command);
    });
}

#[test]
fn every_value_survives_throttling_and_lost_replies() {
    through_each_move(|scene, command, random| {
        let random = Mutex::new(random.fork());
        scene.proxy.handle(move |_, request, domain| {
            let faults = [
                Fault::Throttled,
                Fault::CutAfterCommit,
                Fault::GatewayPageAfterCommit,
                Fault::Cut,
            ];
            let fault = faults.get(random.lock().unwrap().usize(..60)).copied();
            fault.map_or_else(
                || Some(domain.send(request)),
                |fault| fault.strike(request, domain),
            )
        });
        let run = scene.project.expect(0, &format!("{command} --timeout 5"));
        assert!(
            command == APPLY || run.stderr.contains("before going on"),
            "no fault struck: {run}"
        );
    });
}
