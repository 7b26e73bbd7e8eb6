// SPDX-License-Identifier: GPL-2.0

//! Finds a subscription by its topic.
//!
//! This is a digital search tree whose nodes are the subscriptions themselves: the bits of a
//! topic's hash say which way to go at each level. It needs no memory of its own and is never
//! rehashed or rebalanced. No two topics share a hash, so no choice of ids makes a path longer
//! than 64 steps.

use crate::Topic;

/// The place where the nodes of one tree are kept.
pub(crate) trait Nodes {
    type Id: Copy + PartialEq;
    const NONE: Self::Id;

    fn node(&self, id: Self::Id) -> Option<(Topic, &[Self::Id; 2])>;
    fn children(&mut self, id: Self::Id) -> Option<&mut [Self::Id; 2]>;
}

/// A link in the tree. The root link has no parent.
#[derive(Clone, Copy)]
struct Edge<Id> {
    parent: Id,
    right: bool,
    child: Id,
}

pub(crate) struct Trie<N: Nodes> {
    root: N::Id,
}

impl<N: Nodes> Trie<N> {
    pub(crate) const EMPTY: Self = Self { root: N::NONE };

    /// Some node, or `NONE` if the tree is empty.
    pub(crate) fn any(&self) -> N::Id {
        self.root
    }

    /// The node for `topic`.
    #[inline(always)]
    pub(crate) fn find(&self, nodes: &N, topic: Topic) -> Option<N::Id> {
        let (edge, children) = self.search(nodes, topic);
        children.map(|_| edge.child)
    }

    /// Adds the childless node `id`, unless `topic` has a node already, which is then returned.
    #[inline(always)]
    pub(crate) fn insert(&mut self, nodes: &mut N, topic: Topic, id: N::Id) -> Option<N::Id> {
        let (edge, children) = self.search(nodes, topic);
        if children.is_none() {
            self.point(nodes, edge, id);
        }
        children.map(|_| edge.child)
    }

    /// Takes out the node for `topic` and returns it. `heir` is a childless node with the same
    /// topic that steps in, or `NONE`.
    #[inline(always)]
    pub(crate) fn remove(&mut self, nodes: &mut N, topic: Topic, mut heir: N::Id) -> Option<N::Id> {
        let (edge, children) = self.search(nodes, topic);
        if children? != [N::NONE; 2] {
            heir = self.bequeath(nodes, edge, heir)?;
        }
        self.point(nodes, edge, heir);
        Some(edge.child)
    }

    /// Gives the children of the node at `edge` to `heir`, or else to a leaf, and returns that.
    #[inline(never)]
    fn bequeath(&mut self, nodes: &mut N, edge: Edge<N::Id>, mut heir: N::Id) -> Option<N::Id> {
        if heir == N::NONE {
            // Any leaf below shares the path down to here, so it may stand here too.
            let leaf = Self::descend(nodes, edge);
            self.point(nodes, leaf, N::NONE);
            heir = leaf.child;
        }
        *nodes.children(heir)? = *nodes.children(edge.child)?;
        Some(heir)
    }

    /// The edge that leads to `topic`, or would, and the node's children if it is there.
    #[inline(always)]
    fn search(&self, nodes: &N, topic: Topic) -> (Edge<N::Id>, Option<[N::Id; 2]>) {
        // An odd multiplier is a bijection, and stirs neighbouring ids into the top bits.
        let key = (u64::from(topic.kind) << 32) | u64::from(topic.id);
        let mut path = key.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let mut edge = Edge {
            parent: N::NONE,
            right: false,
            child: self.root,
        };
        while let Some((found, children)) = nodes.node(edge.child) {
            if found == topic {
                return (edge, Some(*children));
            }
            edge = Self::step(edge, children, path >> 63 == 1);
            path <<= 1;
        }
        (edge, None)
    }

    /// The edge to some leaf at or below `edge`.
    fn descend(nodes: &N, mut edge: Edge<N::Id>) -> Edge<N::Id> {
        while let Some((_, children @ &[left, right])) = nodes.node(edge.child) {
            if left == N::NONE && right == N::NONE {
                break;
            }
            edge = Self::step(edge, children, left == N::NONE);
        }
        edge
    }

    #[inline]
    fn step(from: Edge<N::Id>, children: &[N::Id; 2], right: bool) -> Edge<N::Id> {
        let child = if right { children[1] } else { children[0] };
        Edge {
            parent: from.child,
            right,
            child,
        }
    }

    #[inline(always)]
    fn point(&mut self, nodes: &mut N, edge: Edge<N::Id>, to: N::Id) {
        match nodes.children(edge.parent) {
            Some([_, right]) if edge.right => *right = to,
            Some([left, _]) => *left = to,
            None => self.root = to,
        }
    }
}
