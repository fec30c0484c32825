"""Private: the job `stack`, which corrects gathers for moveout and sums them."""
