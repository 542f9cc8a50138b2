//! What can be told beforehand about crossing each switch, so that the common kinds cost a lane
//! little.

use modelc_compiler::System;
use modelc_compiler::symbolic::{Binary, Graph, Id, Node, Unary};
use modelc_compiler::system::{SwitchKind, Switched, Trigger};

#[derive(Clone, Debug)]
pub(crate) enum Passage {
    /// The solution arrives, and only the next step shows which way it leaves.
    Careful,
    /// As `Careful`, for a landmark. A step of fixed length may have been blind on the way there.
    Landmark,
    /// The mode cannot turn its own guard back, so a solution that crosses is on the other side.
    Through,
    /// As `Through`, and the switch is no more than the condition of some events. The way that
    /// makes them false changes nothing else, and need not end a step.
    Trigger {
        events: Vec<usize>,
        rearms_rising: bool,
    },
    /// The guard is a total of these compartments with these weights. Shares of it are undefined
    /// when it runs out.
    Exhaustion(Vec<(usize, Id)>),
}

/// The formulas of a system in terms of its modes.
pub(crate) struct Uses<'a> {
    /// The rates, and all else that decides the motion.
    pub motion: &'a [Id],
    pub conditions: &'a [Id],
    pub summaries: &'a [Id],
}

impl Passage {
    pub fn all(graph: &Graph, system: &System, switched: &Switched, uses: &Uses) -> Vec<Passage> {
        let switches = &switched.switches;
        let first_mode = switched.first_mode;
        let modes_in = |formulas: &[Id]| {
            let mode = |id: Id| {
                if let Node::Param(i) = graph[id] {
                    (i as usize).checked_sub(first_mode)
                } else {
                    None
                }
            };
            graph.reachable(formulas).into_iter().filter_map(mode)
        };
        let mut users = vec![0; switches.len()];
        switched
            .users
            .values()
            .flatten()
            .for_each(|&k| users[k] += 1);
        let mut is_read = vec![false; switches.len()];
        let guards: Vec<Id> = switches.iter().map(|switch| switch.guard).collect();
        modes_in(&[uses.motion, uses.summaries, &guards].concat()).for_each(|k| is_read[k] = true);
        let mut events = vec![Vec::new(); switches.len()];
        for (event, &condition) in uses.conditions.iter().enumerate() {
            modes_in(&[condition]).for_each(|k| events[k].push(event));
        }
        let passage = |(k, events): (usize, Vec<usize>)| {
            let switch = &switches[k];
            let origin = graph[switches[k].origin];
            if switch.kind == SwitchKind::Landmark {
                return Passage::Landmark;
            }
            if let Some(members) = total(graph, system, switch.level).filter(|_| is_read[k]) {
                return Passage::Exhaustion(members);
            }
            let is_kink = matches!(
                origin,
                Node::Binary(Binary::Min | Binary::Max, ..) | Node::Unary(Unary::Abs, _)
            );
            let is_inequality = matches!(
                origin,
                Node::Binary(
                    Binary::Less | Binary::LessEq | Binary::Greater | Binary::GreaterEq,
                    ..
                )
            );
            let is_passive = !is_read[k] || !graph.uses_variables(switch.level);
            if switch.kind != SwitchKind::Sign
                || users[k] > 1
                || !(is_kink || is_inequality && is_passive)
            {
                return Passage::Careful;
            }
            let is_whole = |&event: &usize| match system.events[event].trigger {
                Trigger::When(id) => id == switch.origin,
                Trigger::At { .. } => false,
            };
            match events
                .first()
                .filter(|_| is_inequality && !is_read[k] && events.iter().all(is_whole))
            {
                Some(&event) => {
                    let above = vec![1.0; first_mode + k + 1];
                    let rearms_rising =
                        graph.evaluate(&[uses.conditions[event]], 0.0, &[], &above)[0] == 0.0;
                    Passage::Trigger {
                        events,
                        rearms_rising,
                    }
                }
                None => Passage::Through,
            }
        };
        events.into_iter().enumerate().map(passage).collect()
    }

    pub fn goes_through(&self) -> bool {
        matches!(self, Passage::Through | Passage::Trigger { .. })
    }
}

/// The members and their weights, if a guard is a sum of several compartments, or its negative.
fn total(graph: &Graph, system: &System, level: Id) -> Option<Vec<(usize, Id)>> {
    let sum = if let Node::Unary(Unary::Neg, sum) = graph[level] {
        sum
    } else {
        level
    };
    let members = graph.weighted_variables(sum)?;
    (members.len() > 1 && members.iter().all(|member| system.compartments[member.0]))
        .then_some(members)
}
