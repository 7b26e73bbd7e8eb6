// SPDX-License-Identifier: GPL-2.0

//! Finds one of a handle's subscriptions by its topic.
//!
//! This is a digital search tree whose nodes are the subscriptions themselves: the bits of a
//! topic's hash say which way to go at each level. It needs no memory of its own and is never
//! rehashed or rebalanced. No two topics share a hash, so no choice of ids makes a path longer
//! than 64 steps.

use crate::{
    handle::Subscriptions,
    Environment,
    Topic,
    NONE, //
};

/// A link in the tree. The root link has no parent.
#[derive(Clone, Copy)]
struct Edge {
    parent: u16,
    right: bool,
    child: u16,
}

impl Edge {
    #[inline(always)]
    fn below(self, [left, right]: [u16; 2], is_right: bool) -> Self {
        Self {
            parent: self.child,
            right: is_right,
            child: if is_right { right } else { left },
        }
    }
}

pub(crate) struct Trie {
    root: u16,
}

impl Trie {
    pub(crate) const EMPTY: Self = Self { root: NONE };

    /// The index of the subscription to `topic`, if there is one.
    #[inline(always)]
    pub(crate) fn find<E: Environment>(
        &self,
        nodes: &Subscriptions<E>,
        topic: Topic,
    ) -> Option<u16> {
        let (edge, children) = self.search(nodes, topic);
        children.map(|_| edge.child)
    }

    /// Adds the childless node `index`, unless `topic` has a node already.
    #[inline(always)]
    pub(crate) fn insert<E: Environment>(
        &mut self,
        nodes: &mut Subscriptions<E>,
        topic: Topic,
        index: u16,
    ) {
        if let (edge, None) = self.search(nodes, topic) {
            self.point(nodes, edge, index);
        }
    }

    /// Takes the node for `topic` out of the tree, and returns its index.
    #[inline(always)]
    pub(crate) fn remove<E: Environment>(
        &mut self,
        nodes: &mut Subscriptions<E>,
        topic: Topic,
    ) -> Option<u16> {
        let (edge, children) = self.search(nodes, topic);
        let heir = match children? {
            [NONE, NONE] => NONE,
            _ => self.bequeath(nodes, edge)?,
        };
        self.point(nodes, edge, heir);
        Some(edge.child)
    }

    /// Finds a replacement for the node at `edge`: unlinks a leaf below it, gives that leaf the
    /// node's children, and returns it. The leaf's hash leads through `edge`, so a search still
    /// finds it there.
    #[inline(never)]
    fn bequeath<E: Environment>(
        &mut self,
        nodes: &mut Subscriptions<E>,
        edge: Edge,
    ) -> Option<u16> {
        let mut leaf = edge;
        loop {
            match nodes.get(leaf.child)?.children {
                [NONE, NONE] => break,
                children @ [left, _] => leaf = leaf.below(children, left == NONE),
            }
        }
        self.point(nodes, leaf, NONE);
        nodes.get_mut(leaf.child)?.children = nodes.get(edge.child)?.children;
        Some(leaf.child)
    }

    /// The edge that leads to `topic`, or would, and the node's children if it is there.
    #[inline(always)]
    fn search<E: Environment>(
        &self,
        nodes: &Subscriptions<E>,
        topic: Topic,
    ) -> (Edge, Option<[u16; 2]>) {
        let mut path = topic.hash();
        let mut edge = Edge {
            parent: NONE,
            right: false,
            child: self.root,
        };
        while let Some(node) = nodes.get(edge.child) {
            if node.topic == topic {
                return (edge, Some(node.children));
            }
            edge = edge.below(node.children, path >> 63 == 1);
            path <<= 1;
        }
        (edge, None)
    }

    #[inline(always)]
    fn point<E: Environment>(&mut self, nodes: &mut Subscriptions<E>, edge: Edge, to: u16) {
        match nodes
            .get_mut(edge.parent)
            .map(|parent| &mut parent.children)
        {
            Some([_, right]) if edge.right => *right = to,
            Some([left, _]) => *left = to,
            None => self.root = to,
        }
    }
}
