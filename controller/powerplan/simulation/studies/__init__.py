"""The experiments of Qian, Li, Ravindran and Medhi, run again."""
