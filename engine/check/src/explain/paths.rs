//! Joins the instances that an evaluation came to by the references of the model.

use exvm_model::{Cell, Model, Param};
use exvm_schema::Symbol;
use rustc_hash::FxHashMap;

use super::Step;
use super::tracer::{Tracer, Trail};

#[derive(Clone, Copy, PartialEq)]
enum Direction {
    ToUsers,
    ToUsed,
    Either,
}

/// The positions of the parameters of `user` that refer to `used`.
fn positions(model: &Model, user: u32, used: u32) -> impl Iterator<Item = u32> {
    let uses = model.users(used);
    let from = uses.partition_point(|usage| usage.user < user);
    uses[from..]
        .iter()
        .take_while(move |usage| usage.user == user)
        .map(|usage| usage.position)
}

fn refers(model: &Model, user: u32, used: u32) -> bool {
    positions(model, user, used).next().is_some()
}

/// Appends the references among `cells`, looking at no more than `budget` cells.
fn references(model: &Model, cells: &[Cell], budget: &mut usize, found: &mut Vec<u32>) {
    for &cell in cells {
        if *budget == 0 {
            return;
        }
        *budget -= 1;
        match model.get(cell) {
            Param::Reference(instance) => found.push(instance),
            Param::List(list) => references(model, model.list(list), budget, found),
            Param::Typed(_, inner) => references(model, &[inner], budget, found),
            _ => {}
        }
    }
}

/// A shortest chain from `start` to `goal`, both included, if `budget` references lead to one.
fn search(
    model: &Model,
    start: u32,
    goal: u32,
    direction: Direction,
    mut budget: usize,
) -> Option<Vec<u32>> {
    let (up, down) = (
        direction != Direction::ToUsed,
        direction != Direction::ToUsers,
    );
    let mut came_from: FxHashMap<u32, u32> = [(start, start)].into_iter().collect();
    let (mut queue, mut next, mut neighbours) = (vec![start], 0, Vec::new());
    while let Some(&here) = queue.get(next) {
        next += 1;
        if (up && refers(model, goal, here)) || (down && refers(model, here, goal)) {
            let back =
                std::iter::successors(Some(here), |at| (*at != start).then(|| came_from[at]));
            let mut chain: Vec<u32> = std::iter::once(goal).chain(back).collect();
            chain.reverse();
            return Some(chain);
        }
        if down {
            references(model, model.params(here), &mut budget, &mut neighbours);
        }
        if up {
            let users = model.users(here);
            neighbours.extend(users.iter().take(budget).map(|usage| usage.user));
            budget = budget.saturating_sub(users.len());
        }
        for neighbour in neighbours.drain(..) {
            came_from.entry(neighbour).or_insert_with(|| {
                queue.push(neighbour);
                here
            });
        }
    }
    None
}

/// Either end may lie next to a hub, so the search is tried from both, with budgets that grow.
fn connect(model: &Model, from: u32, to: u32, allowance: usize) -> Option<Vec<u32>> {
    if refers(model, from, to) || refers(model, to, from) {
        return Some(vec![from, to]);
    }
    let forward = |direction, budget| search(model, from, to, direction, budget);
    let backward = |direction, budget| {
        Some(
            search(model, to, from, direction, budget)?
                .into_iter()
                .rev()
                .collect(),
        )
    };
    let mut budgets = std::iter::successors(Some(48), |&budget| {
        (budget < allowance).then(|| allowance.min(budget * 8))
    });
    let straight = budgets.find_map(|budget| {
        backward(Direction::ToUsers, budget)
            .or_else(|| forward(Direction::ToUsers, budget))
            .or_else(|| forward(Direction::ToUsed, budget))
            .or_else(|| backward(Direction::ToUsed, budget))
    });
    straight.or_else(|| forward(Direction::Either, allowance.min(1024)))
}

impl Tracer<'_> {
    /// The steps from `start`, or else from where the trail begins, to its end. Empty if none are found.
    pub fn path(&self, start: Option<u32>, trail: Trail) -> Vec<Step> {
        let model = self.population.model();
        let back = std::iter::successors(trail, |&at| self.waypoints[at as usize].previous);
        let mut stops: Vec<(u32, Option<Symbol>)> = back
            .map(|at| {
                (
                    self.waypoints[at as usize].instance,
                    self.waypoints[at as usize].via,
                )
            })
            .collect();
        stops.extend(start.map(|start| (start, None)));
        stops.dedup_by_key(|stop| stop.0);
        let Some(first) = stops.pop() else {
            return Vec::new();
        };
        let (mut route, mut position_of) = (vec![first], FxHashMap::default());
        position_of.insert(first.0, 0);
        let allowance = (self.allowance / (stops.len() + 1)).max(48);
        while let Some((stop, via)) = stops.pop() {
            let here = route[route.len() - 1].0;
            let chain = if here == stop {
                Some(Vec::new())
            } else {
                connect(model, here, stop, allowance)
            };
            let Some(chain) = chain else {
                if stops.is_empty() {
                    return Vec::new();
                }
                continue;
            };
            for instance in chain.into_iter().skip(1) {
                // A detour that comes back to an instance is left out.
                match position_of
                    .get(&instance)
                    .filter(|&&at| route.get(at).is_some_and(|stop| stop.0 == instance))
                {
                    Some(&at) => route.truncate(at + 1),
                    None => {
                        position_of.insert(instance, route.len());
                        route.push((instance, via.filter(|_| instance == stop)));
                    }
                }
            }
        }
        route
            .windows(2)
            .map(|pair| self.link(pair[0].0, pair[1].0, pair[1].1))
            .collect()
    }

    /// One step between instances of which one refers to the other.
    pub fn link(&self, from: u32, to: u32, via: Option<Symbol>) -> Step {
        let (model, dictionary) = (self.population.model(), self.dictionary);
        let reversed = !refers(model, from, to);
        let (user, used) = if reversed { (to, from) } else { (from, to) };
        let origins = || {
            let attributes = positions(model, user, used)
                .take(8)
                .filter_map(|position| self.population.attribute_at(user, position));
            attributes.map(|attribute| dictionary[attribute].origin)
        };
        let attribute = match origins()
            .find(|origin| Some(origin.name) == via)
            .or_else(|| origins().next())
        {
            Some(origin) => dictionary.spelling(origin).to_owned(),
            None => format!(
                "parameter {}",
                positions(model, user, used).next().unwrap_or(0) + 1
            ),
        };
        Step {
            from: model.id(from),
            attribute,
            to: model.id(to),
            reversed,
        }
    }
}
