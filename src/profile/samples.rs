//! Adds up the samples.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::hash::Hash;

use cvjit_vm::Vm;
use cvjit_vm::profile::Sample;

use super::{Hot, MOST_LISTED, Place};

pub(super) fn hottest_functions(vm: &Vm) -> Vec<Hot> {
    hottest(vm, |sample| Some(sample.anchor.code), |code| Place::of_function(vm, &code))
}

pub(super) fn hottest_traces(vm: &Vm) -> Vec<Hot> {
    hottest(vm, |sample| sample.trace, |anchor| Place::of_anchor(vm, &anchor))
}

/// Sorts the samples into groups, and joins the groups that are on one line of one function.
fn hottest<Group: Copy + Eq + Hash>(
    vm: &Vm,
    group_of: impl Fn(Sample) -> Option<Group>,
    place_of: impl Fn(Group) -> Place,
) -> Vec<Hot> {
    let mut places = HashMap::new();
    let mut list: Vec<Hot> = Vec::new();
    for (&sample, &count) in &vm.profile.samples {
        let Some(group) = group_of(sample) else { continue };
        let position = *places.entry(group).or_insert_with(|| {
            let place = place_of(group);
            list.iter().position(|hot| hot.place == place).unwrap_or_else(|| {
                list.push(Hot { place, samples: 0, native_samples: 0 });
                list.len() - 1
            })
        });
        list[position].samples += count;
        list[position].native_samples += if sample.trace.is_some() { count } else { 0 };
    }
    list.sort_by_cached_key(|hot| (Reverse(hot.samples), hot.place.clone()));
    list.truncate(MOST_LISTED);
    list
}
